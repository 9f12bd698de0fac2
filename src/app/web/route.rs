//! The table of routes, and the one gate that every request passes.

use std::sync::{Arc, LazyLock};

use axum::Router;
use axum::extract::{FromRequestParts, RawPathParams, Request};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use futures_util::future::LocalBoxFuture;
use serde::Serialize;
use tokio::sync::Semaphore;

use super::call::{Call, not_found};
use super::form::{self, Action};
use super::headers::{cookie, is_from_elsewhere, text_of, token, visitor};
use super::input::{Input, MAX_FORM_BYTES, MAX_UPLOAD_BYTES};
use super::{App, actions, api, assets, gateway, html, pages, sign_in};
use crate::app::web::form::Run;
use crate::base::cores;
use crate::base::error::{Error, Fault, FaultKind, Result};
use crate::services::access::credentials::{self, Bearer};
use crate::services::access::{Role, are_same_secret};
use crate::services::setup::Setup;

pub type Handler<T> = for<'a> fn(&'a Call) -> LocalBoxFuture<'a, Result<T>>;

/// Makes a `Handler` of an `async fn(&Call)`.
macro_rules! handler {
    ($function:path) => {
        |call| Box::pin($function(call))
    };
}
pub(super) use handler;

#[derive(Clone, Copy, PartialEq)]
pub enum Audience {
    /// Anyone who is signed in. The handler keeps a discharger to its own account.
    Anyone,
    Dischargers,
    Readers,
    Staff,
    Administrators,
}

impl Audience {
    pub fn admits(self, role: Role) -> bool {
        match self {
            Self::Anyone => true,
            Self::Dischargers => role == Role::Discharger,
            Self::Readers => role >= Role::ReadOnly,
            Self::Staff => role >= Role::Staff,
            Self::Administrators => role == Role::Administrator,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Anyone => "anyone signed in",
            Self::Dischargers => "dischargers",
            Self::Readers => "read-only and above",
            Self::Staff => "staff and above",
            Self::Administrators => "administrators",
        }
    }
}

#[derive(Clone, Copy)]
enum Work {
    Read(Handler<Response>),
    ShowForm(&'static Action),
    Submit(&'static Action),
}

struct Route {
    path: String,
    audience: Audience,
    work: Work,
}

pub const API: &str = "/api/v1";
pub const FORMS: &str = "/do";

static ROUTES: LazyLock<Vec<Route>> = LazyLock::new(|| {
    let pages =
        pages::ALL.iter().map(|(path, audience, page)| ((*path).to_owned(), *audience, *page));
    let pages = pages.chain(super::program::pages()).map(|(path, audience, page)| Route {
        path,
        audience,
        work: Work::Read(page),
    });
    let queries = api::QUERIES.iter().map(|query| Route {
        path: format!("{API}/{}", query.path),
        audience: query.audience,
        work: Work::Read(query.answer),
    });
    let actions = actions::ALL.iter().flat_map(|action| {
        [
            (FORMS, Work::ShowForm(action)),
            (FORMS, Work::Submit(action)),
            (API, Work::Submit(action)),
        ]
        .map(|(root, work)| Route {
            path: format!("{root}/{}", action.path),
            audience: action.audience,
            work,
        })
    });
    pages.chain(queries).chain(actions).collect()
});

#[derive(Serialize)]
pub struct ListedRoute {
    pub method: &'static str,
    pub path: String,
    #[serde(rename = "who")]
    pub audience: &'static str,
}

pub fn listed_routes() -> Vec<ListedRoute> {
    let open = [("GET", "/healthz"), ("GET", "/assets/{name}")]
        .into_iter()
        .chain(sign_in::ROUTES.map(|(method, path, _)| (method, path)));
    let open = open.map(|(method, path)| ListedRoute {
        method,
        path: path.to_owned(),
        audience: "anyone",
    });
    let guarded = ROUTES.iter().map(|route| ListedRoute {
        method: if matches!(route.work, Work::Submit(_)) { "POST" } else { "GET" },
        path: route.path.clone(),
        audience: route.audience.name(),
    });
    let metrics = ListedRoute {
        method: "GET",
        path: "/metrics".to_owned(),
        audience: Audience::Readers.name(),
    };
    let reports =
        ListedRoute { method: "POST", path: gateway::PATH.to_owned(), audience: "gateways" };
    open.chain([metrics, reports]).chain(guarded).collect()
}

pub(super) fn router(app: &Arc<App>) -> Router {
    let with_app = || Arc::clone(app);
    let mut router = Router::new()
        .route("/assets/{name}", get(assets::serve))
        .merge(sign_in::router(app))
        .merge(gateway::router(app));
    for route in ROUTES.iter() {
        let app = with_app();
        let gate = move |request: Request| gate(app, Some(route), request);
        router = router.route(
            &route.path,
            if matches!(route.work, Work::Submit(_)) { post(gate) } else { get(gate) },
        );
    }
    let app = with_app();
    let unknown = move |request: Request| gate(app, None, request);
    router.method_not_allowed_fallback(unknown.clone()).fallback(unknown)
}

/// A request that is turned away.
pub struct Refusal(pub StatusCode, pub Vec<Fault>);

impl From<(StatusCode, Fault)> for Refusal {
    fn from((status, fault): (StatusCode, Fault)) -> Self {
        Self(status, vec![fault])
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        match error.faults() {
            _ if matches!(error, Error::DiskFull) => {
                Self(StatusCode::SERVICE_UNAVAILABLE, vec![crate::base::error::disk_full()])
            }
            faults if faults.is_empty() => {
                // The details may name files and hosts, so they go to the log alone.
                tracing::warn!("a request failed: {error}");
                let fault = Fault::new(
                    "Outfall could not finish this",
                    "Nothing was half done. Try again, and tell the administrator if it goes on.",
                );
                Self(StatusCode::SERVICE_UNAVAILABLE, vec![fault])
            }
            faults if faults.iter().all(|fault| fault.kind == FaultKind::NotFound) => {
                Self(StatusCode::NOT_FOUND, faults)
            }
            faults => Self(StatusCode::UNPROCESSABLE_ENTITY, faults),
        }
    }
}

async fn gate(app: Arc<App>, route: Option<&'static Route>, request: Request) -> Response {
    let is_api = request.uri().path().starts_with("/api/");
    let address = request.uri().path_and_query().map_or("/", |address| address.as_str()).to_owned();
    let is_get = request.method() == axum::http::Method::GET;
    match admit(app, route, is_api, request).await {
        Ok(response) => response,
        Err(refusal) if is_api => api::refusal(&refusal),
        Err(Refusal(StatusCode::UNAUTHORIZED, _)) => Redirect::to(&html::link(
            sign_in::PATH,
            &[("back", if is_get { &address } else { "/" })],
        ))
        .into_response(),
        Err(refusal) => html::refusal_page(None, &refusal),
    }
}

async fn admit(
    app: Arc<App>,
    route: Option<&'static Route>,
    is_api: bool,
    request: Request,
) -> Result<Response, Refusal> {
    let headers = request.headers().clone();
    let secret =
        if is_api { token(&headers).map(str::to_owned) } else { cookie(&headers, sign_in::COOKIE) };
    let bearer = signed_in(&app, secret.as_deref(), is_api).await?;
    let bearer = bearer.ok_or((
        StatusCode::UNAUTHORIZED,
        Fault::new("there is no current token", "Send one as Authorization: Bearer TOKEN."),
    ))?;
    let route = route.ok_or((StatusCode::NOT_FOUND, not_found("page")))?;
    if !route.audience.admits(bearer.user.role) {
        return Err((
            StatusCode::FORBIDDEN,
            Fault::new(
                format!("this is for {}", route.audience.name()),
                "Ask an administrator if you need it.",
            ),
        )
            .into());
    }

    let (visitor, address) = (
        visitor(&app, &request),
        request.uri().path_and_query().map_or("/", |address| address.as_str()).to_owned(),
    );
    let mut pinned = Input::from_pairs(request.uri().query().unwrap_or_default().as_bytes());
    let (mut parts, body) = request.into_parts();
    let in_path = RawPathParams::from_request_parts(&mut parts, &())
        .await
        .map_err(|_| (StatusCode::NOT_FOUND, not_found("page")))?;
    in_path.iter().for_each(|(name, value)| pinned.set(name, value));
    let (mut input, csrf_token) = (
        Input::default(),
        crate::base::text::sha256(format!("form {}", secret.unwrap_or_default())),
    );
    if let Work::Submit(action) = route.work {
        input = Input::from_body(
            Request::from_parts(parts, body),
            if action.takes_file() { MAX_UPLOAD_BYTES } else { MAX_FORM_BYTES },
        )
        .await?;
        action.undecorate(&mut input);
        if !is_api
            && (is_from_elsewhere(&headers) || !are_same_secret(input.raw(form::CSRF), &csrf_token))
        {
            return Err((
                StatusCode::FORBIDDEN,
                Fault::new(
                    "this form is from another site, or from an earlier sign-in",
                    "Open the page again.",
                ),
            )
                .into());
        }
    }
    let names = pinned.0.keys().cloned().collect();
    input.0.extend(pinned.0);
    // PostgreSQL can hold no NUL.
    if input.0.iter().any(|(name, value)| name.contains('\0') || value.contains('\0')) {
        return Err((
            StatusCode::BAD_REQUEST,
            Fault::new("the request has a NUL character", "Leave it out."),
        )
            .into());
    }
    let request_key =
        text_of(&headers, "idempotency-key").map(str::to_owned).or(input.owned(form::ONCE));
    let notice = cookie(&headers, form::NOTICE_COOKIE);
    // Those that wait for the writer's turn must not take the places of those that only read.
    let workers = match route.work {
        Work::Submit(action) if !matches!(action.run_for(&input), Run::Reads(_)) => &app.writers,
        Work::Submit(_) => &app.calculators,
        Work::Read(_) | Work::ShowForm(_) => &app.readers,
    };
    app.roll_ups_wanted.notify_one();
    on_own_thread(Arc::clone(workers), async move || {
        let db = app.db.acting_as(&bearer.actor);
        let setup = Setup::open(&mut db.read().await?).await?;
        let mut call = Call {
            db: db.read_only(),
            new_password: None,
            download: Default::default(),
            bearer,
            setup,
            input,
            pinned: names,
            tailoring: Default::default(),
            route: &route.path,
            address,
            csrf_token,
            notice,
            request_key,
            is_api,
            is_secure: app.is_secure,
            visitor,
            app,
        };
        let tailored = match route.work {
            Work::ShowForm(action) | Work::Submit(action) => action.tailor,
            Work::Read(_) => None,
        };
        let tailored = match tailored {
            Some(tailor) => tailor(&call).await.map(|it| call.tailoring = it),
            None => Ok(()),
        };
        let answered = match route.work {
            _ if let Err(error) = tailored => Err(error),
            Work::Read(read) => read(&call).await,
            Work::ShowForm(action) => form::show(&call, action).await,
            Work::Submit(action) if is_api => return api::act(&db, &mut call, action).await,
            Work::Submit(action) => form::submit(&db, &mut call, action).await,
        };
        match answered {
            Err(error) if !is_api => Ok(html::refusal_page(Some(&call), &error.into())),
            other => Ok(other?),
        }
    })
    .await
}

async fn signed_in(app: &App, secret: Option<&str>, is_token: bool) -> Result<Option<Bearer>> {
    let Some(secret) = secret else { return Ok(None) };
    credentials::bearer(&mut app.db.read().await?, secret, is_token).await
}

/// Pricing, printing and hashing must not hold up the collectors, and a workflow must not be
/// dropped half-way because a browser went away.
pub async fn on_own_thread(
    turns: Arc<Semaphore>,
    work: impl AsyncFnOnce() -> Result<Response, Refusal> + Send + 'static,
) -> Result<Response, Refusal> {
    let turn = turns.acquire_owned().await;
    cores::apart(async move || {
        let _turn = turn;
        Ok(work().await)
    })
    .await?
}
