-- Who may sign in. `account` is set for a discharger alone.
CREATE TABLE users (
    name TEXT COLLATE "C" PRIMARY KEY,
    role TEXT NOT NULL,
    account TEXT NOT NULL,
    password_hash TEXT NOT NULL,
    is_disabled BIGINT NOT NULL
);

-- A browser's sign-in or a program's token. Only the hash of its secret is kept.
CREATE TABLE passes (
    id BIGINT PRIMARY KEY,
    secret_hash TEXT COLLATE "C" NOT NULL UNIQUE,
    holder TEXT COLLATE "C" NOT NULL REFERENCES users (name),
    is_token BIGINT NOT NULL,
    label TEXT NOT NULL,
    issued_ms BIGINT NOT NULL,
    expires_ms BIGINT NOT NULL
);

-- The answers to recent requests that changed something, so that a repeat changes nothing.
CREATE TABLE replies (
    holder TEXT COLLATE "C" NOT NULL,
    request_key TEXT COLLATE "C" NOT NULL,
    request_hash TEXT NOT NULL,
    received_ms BIGINT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (holder, request_key)
);
CREATE INDEX replies_by_time ON replies (received_ms);
