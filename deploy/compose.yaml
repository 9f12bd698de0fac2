# Outfall with PostgreSQL and Mosquitto. docs/deploying.md lists the secrets to make first.
name: outfall

services:
  outfall:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      OUTFALL_DB: postgres://outfall@postgres/outfall
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      BROKER_PASSWORD: ${BROKER_PASSWORD:?set it in .env}
    ports:
      - 127.0.0.1:8080:8080
    volumes:
      - outfall:/var/lib/outfall
      - ./secrets/certs/server.pem:/etc/outfall/broker.pem:ro
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    stop_grace_period: 40s
    restart: unless-stopped
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    # The image's pg_dump is of this version, and cannot back up a later one.
    image: postgres:15
    environment:
      POSTGRES_USER: outfall
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, outfall]
      interval: 5s
    restart: unless-stopped

  mosquitto:
    image: eclipse-mosquitto:2.0
    # So that its saved messages land in the volume.
    working_dir: /mosquitto/data
    ports:
      - 8883:8883
    volumes:
      - mosquitto:/mosquitto/data
      - ./mosquitto/outfall.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto/outfall.acl:/etc/mosquitto/outfall.acl:ro
      - ./secrets/outfall.passwords:/etc/mosquitto/outfall.passwords:ro
      - ./secrets/certs:/etc/mosquitto/certs:ro
    restart: unless-stopped

volumes:
  outfall:
  postgres:
  mosquitto:
