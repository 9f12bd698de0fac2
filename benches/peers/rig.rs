//! A scratch installation, and the measuring of processes.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::postgres::Postgres;

/// Which database a new rig gets.
pub static IS_ON_POSTGRES: AtomicBool = AtomicBool::new(false);

pub const UTILITY: &str = "[utility]\nname = 'Benchmark'\ntime_zone = 'America/Phoenix'\n\
                           values = { residential_average_hcf = 24.4 }\n";

pub fn is_on_postgres() -> bool {
    IS_ON_POSTGRES.load(Ordering::Relaxed)
}

pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Outfall 0.1.0, if it is there to compare with.
pub fn release() -> Option<String> {
    std::env::var("OUTFALL_BENCH_RELEASE").ok()
}

pub fn row(
    work: &str,
    ours: String,
    reference: String,
    target: &str,
    (result, is_met): (String, bool),
) {
    let database = if is_on_postgres() { "PostgreSQL" } else { "SQLite" };
    println!(
        "| {work} | {database} | {ours} | {reference} | {target} | {result}{}{} |",
        if result.is_empty() { "" } else { ": " },
        if is_met { "met" } else { "**missed**" }
    );
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median of each, taking turns so that the machine's moods fall on both alike.
pub fn typical(times: usize, runs: [&dyn Fn() -> Cost; 2]) -> [Cost; 2] {
    let costs: Vec<[Cost; 2]> = (0..times).map(|_| runs.map(|run| run())).collect();
    [0, 1].map(|side| Cost {
        seconds: median(costs.iter().map(|both| both[side].seconds).collect()),
        mib: median(costs.iter().map(|both| both[side].mib).collect()),
    })
}

pub fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    let started = Instant::now();
    while !is_so() {
        assert!(started.elapsed() < Duration::from_secs(180), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Looks where Debian puts daemons too.
pub fn program(name: &str) -> Command {
    let paths = std::env::var_os("PATH").unwrap_or_default();
    let postgres = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let found = (postgres.map(|version| version.path().join("bin")))
        .chain(std::env::split_paths(&paths))
        .chain([PathBuf::from("/usr/sbin")])
        .map(|folder| folder.join(name))
        .find(|path| path.is_file());
    Command::new(found.unwrap_or_else(|| {
        panic!("{name} is not installed; docs/performance.md lists what is needed")
    }))
}

/// It ends with the benchmark.
pub struct Process(pub Child);

impl Process {
    /// User and system time of all its threads, those that have ended too.
    pub fn cpu_seconds(&self) -> f64 {
        const TICKS_A_SECOND: f64 = 100.0;
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.0.id())).unwrap();
        stat.rsplit(") ")
            .next()
            .unwrap()
            .split(' ')
            .skip(11)
            .take(2)
            .map(|ticks| ticks.parse::<f64>().unwrap())
            .sum::<f64>()
            / TICKS_A_SECOND
    }

    pub fn peak_mib(&self) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.0.id())).unwrap();
        status
            .split("VmHWM:")
            .nth(1)
            .unwrap()
            .split_whitespace()
            .next()
            .unwrap()
            .parse::<f64>()
            .unwrap()
            / 1024.0
    }

    pub fn stop(mut self) {
        self.end("TERM");
    }

    pub fn end(&mut self, signal: &str) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{signal} {}", self.0.id())])
                .status()
                .unwrap()
                .success()
        );
        self.0.wait().unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}

#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub seconds: f64,
    pub mib: f64,
}

pub struct Rig {
    folder: tempfile::TempDir,
    _postgres: Option<Postgres>,
    db: String,
    /// The Outfall that it runs.
    pub outfall: String,
}

impl Rig {
    /// On the build's disk, since /tmp may be memory.
    pub fn new() -> Self {
        let mut folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        folder.disable_cleanup(std::env::var_os("OUTFALL_BENCH_KEEP").is_some());
        let postgres = is_on_postgres().then(Postgres::start);
        let db = postgres.as_ref().map_or("outfall.db".into(), |it| it.create("outfall"));
        Self { folder, _postgres: postgres, db, outfall: env!("CARGO_BIN_EXE_outfall").into() }
    }

    pub fn running(outfall: String) -> Self {
        Self { outfall, ..Self::new() }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Its output goes to `out`.
    pub fn time(&self, program_name: &str, arguments: &[&str]) -> Cost {
        let mut command = program("time");
        command
            .args(["-f", "%M", "-o", "kib", program_name])
            .args(arguments)
            .env("OUTFALL_DB", &self.db)
            .current_dir(self.folder.path());
        let started = Instant::now();
        let ended = command
            .stdout(File::create(self.path("out")).unwrap())
            .stdin(Stdio::null())
            .output()
            .unwrap();
        let seconds = started.elapsed().as_secs_f64();
        assert!(
            ended.status.success(),
            "{arguments:?}: {}",
            String::from_utf8_lossy(&ended.stderr)
        );
        Cost { seconds, mib: self.read("kib").trim().parse::<f64>().unwrap() / 1024.0 }
    }

    pub fn outfall(&self, line: &str) -> Cost {
        self.time(&self.outfall, &line.split(' ').collect::<Vec<_>>())
    }

    pub fn apply(&self, entries: &str) {
        self.write("site.toml", format!("{UTILITY}{entries}"));
        self.outfall("apply site.toml");
    }

    /// With the database's own shell.
    pub fn sql(&self, statements: &[&str]) -> Cost {
        if !is_on_postgres() {
            return self.time("sqlite3", &[&[self.db.as_str()], statements].concat());
        }
        let each = statements.iter().flat_map(|statement| ["-c", statement]);
        let arguments = [&self.db, "-Atq", "-v", "ON_ERROR_STOP=1"].into_iter().chain(each);
        self.time("psql", &arguments.collect::<Vec<_>>())
    }

    /// With the database's own loader, from a file that has a header.
    pub fn load(&self, file: &str, table: &str) -> Cost {
        self.sql(&[&match is_on_postgres() {
            true => format!("\\copy {table} FROM {file} CSV HEADER"),
            false => format!(".import --csv --skip 1 {file} {table}"),
        }])
    }

    pub fn number(&self, query: &str) -> f64 {
        self.sql(&[query]);
        self.read("out").trim().parse().unwrap()
    }

    pub fn readings(&self) -> usize {
        let packed = "SELECT COALESCE(SUM(readings), 0) FROM reading_blocks";
        self.number(&format!("SELECT COUNT(*) + ({packed}) FROM readings")) as usize
    }

    /// What a table takes, with its indexes. With none named, what they all take.
    pub fn bytes(&self, table: Option<&str>) -> f64 {
        let like = table.unwrap_or("%");
        self.number(&match is_on_postgres() {
            true => format!(
                "SELECT SUM(pg_total_relation_size(relid)) FROM pg_stat_user_tables
                 WHERE relname LIKE '{like}'"
            ),
            false => format!(
                "SELECT SUM(pgsize) FROM dbstat JOIN sqlite_master USING (name)
                 WHERE tbl_name LIKE '{like}'"
            ),
        })
    }

    pub fn serve(&self, role: &str) -> Service {
        let name = format!("user{}", fastrand::u32(..));
        self.outfall(&format!("--json user add {name} staff"));
        let password =
            serde_json::from_str::<serde_json::Value>(&self.read("out")).unwrap()["password"]
                .as_str()
                .unwrap()
                .to_owned();
        self.outfall(&format!("token add {name} benchmark"));
        let token = format!("Bearer {}", self.read("out").trim());
        let mut command = Command::new(&self.outfall);
        command
            .args(["--db", &self.db, "serve", "--listen", "127.0.0.1:0", "--role", role])
            .current_dir(self.folder.path());
        let process =
            Process(command.stderr(File::create(self.path("serve.log")).unwrap()).spawn().unwrap());
        wait_until("the service has started", || {
            self.read("serve.log")
                .split_once("listening on")
                .is_some_and(|(_, rest)| rest.contains('\n'))
        });
        let root = self
            .read("serve.log")
            .split("listening on ")
            .nth(1)
            .unwrap()
            .lines()
            .next()
            .unwrap()
            .to_owned();
        let agent: ureq::Agent =
            ureq::Agent::config_builder().proxy(None).max_redirects(0).build().into();
        Service { process, agent, root, token, name, password }
    }
}

pub struct Service {
    pub process: Process,
    agent: ureq::Agent,
    root: String,
    token: String,
    name: String,
    password: String,
}

impl Service {
    pub fn ask(&self, path: &str) -> String {
        let request = self.agent.get(format!("{}{path}", self.root));
        let mut reply = request.header("authorization", &self.token).call().unwrap();
        reply.body_mut().read_to_string().unwrap()
    }

    pub fn metric(&self, name: &str) -> f64 {
        let text = self.ask("/metrics");
        text.lines()
            .find_map(|line| line.strip_prefix(&format!("outfall_{name} ")))
            .unwrap()
            .parse()
            .unwrap()
    }

    /// Gives what times one page.
    pub fn sign_in(&self) -> impl Fn(&str) -> f64 {
        let reply = self
            .agent
            .post(format!("{}/sign-in", self.root))
            .send_form([("name", &self.name), ("password", &self.password)])
            .unwrap();
        let cookie =
            reply.headers()["set-cookie"].to_str().unwrap().split(';').next().unwrap().to_owned();
        move |path| {
            let started = Instant::now();
            let mut reply = self
                .agent
                .get(format!("{}{path}", self.root))
                .header("cookie", &cookie)
                .call()
                .unwrap();
            assert!(
                reply.status() == 200
                    && reply.body_mut().read_to_string().unwrap().ends_with("</html>")
            );
            started.elapsed().as_secs_f64()
        }
    }
}

pub fn account(number: usize, device: &str) -> String {
    format!(
        "[[account]]\nid = 'a{number}'\nname = 'Works {number}'\n\
         [[point]]\nid = 'p{number}'\naccount = 'a{number}'\n\
         [[device]]\nid = 'm{number}'\npoint = 'p{number}'\n{device}\n"
    )
}
