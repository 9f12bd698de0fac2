# From the project's top folder: docker build -f deploy/Dockerfile -t outfall .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
# pg_dump backs the database up before an upgrade, and curl checks the service's health.
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates curl postgresql-client \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 10001 --create-home --home-dir /var/lib/outfall outfall
COPY --from=build /source/target/release/outfall /usr/bin/outfall
USER outfall
WORKDIR /var/lib/outfall
VOLUME /var/lib/outfall
ENV OUTFALL_LISTEN=0.0.0.0:8080
EXPOSE 8080
HEALTHCHECK CMD ["curl", "--fail", "--silent", "http://127.0.0.1:8080/healthz"]
ENTRYPOINT ["outfall"]
CMD ["serve"]
