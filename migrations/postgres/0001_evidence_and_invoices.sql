-- Instants are UTC milliseconds, days are ISO dates, and money is cents. `recorded_ms` is the
-- stamp of the transaction that wrote a row. It rises with every transaction, so the rows with
-- recorded_ms <= t are exactly what was known at t.

-- One row. Every writing transaction updates it first, which makes writers take turns.
CREATE TABLE installation (
    id TEXT NOT NULL,
    last_recorded_ms BIGINT NOT NULL
);

-- Every version of each account, point, device, limit and profile, as JSON.
CREATE TABLE site_entries (
    kind TEXT COLLATE "C" NOT NULL,
    id TEXT COLLATE "C" NOT NULL,
    recorded_ms BIGINT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (kind, id, recorded_ms)
);
CREATE INDEX site_entries_by_time ON site_entries (recorded_ms);

CREATE TABLE tariffs (
    id TEXT COLLATE "C" NOT NULL,
    version BIGINT NOT NULL,
    recorded_ms BIGINT NOT NULL,
    file_name TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (id, version)
);

-- One channel of one device in one unit.
CREATE TABLE series (
    id BIGINT PRIMARY KEY,
    device TEXT COLLATE "C" NOT NULL,
    channel TEXT COLLATE "C" NOT NULL,
    unit TEXT NOT NULL,
    -- The earliest reading that the roll-ups, and the audit trail, have yet to take in.
    stale_from_ms BIGINT NOT NULL,
    unsealed_from_ms BIGINT NOT NULL,
    last_sealed_ms BIGINT NOT NULL,
    UNIQUE (device, channel, unit)
);

-- Readings that were stored together. Its id takes less room in each of them than its stamp would.
CREATE TABLE batches (
    id BIGINT PRIMARY KEY,
    recorded_ms BIGINT NOT NULL
);

-- The value is digits / 10^scale. A negative scale gives a reason why there is none. The value is
-- part of the key, so a repeat is dropped and a contradiction is kept whichever came first.
CREATE TABLE readings (
    series_id BIGINT NOT NULL,
    time_ms BIGINT NOT NULL,
    digits BIGINT NOT NULL,
    scale BIGINT NOT NULL,
    batch BIGINT NOT NULL,
    PRIMARY KEY (series_id, time_ms, digits, scale)
) PARTITION BY RANGE (time_ms);

-- Daily roll-ups, derived from the readings and rebuilt at will.
CREATE TABLE flow_days (
    device TEXT COLLATE "C" NOT NULL,
    channel TEXT COLLATE "C" NOT NULL,
    day TEXT COLLATE "C" NOT NULL,
    depends_to_ms BIGINT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (device, channel, day)
);

-- All other evidence, as JSON: lab results, corrections, returns, water use, fees and so on.
CREATE TABLE records (
    id BIGINT PRIMARY KEY,
    kind TEXT COLLATE "C" NOT NULL,
    subject TEXT COLLATE "C" NOT NULL,
    day TEXT COLLATE "C" NOT NULL,
    recorded_ms BIGINT NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX records_by_subject ON records (kind, subject, day);

-- A record that was superseded or withdrawn stays, and is named here.
CREATE TABLE retirements (
    record_id BIGINT PRIMARY KEY REFERENCES records (id),
    recorded_ms BIGINT NOT NULL,
    reason TEXT NOT NULL
);

-- Invoices and the notes that correct them. `subject` is what is billed: a month or a fee.
CREATE TABLE invoices (
    number BIGINT PRIMARY KEY,
    account TEXT COLLATE "C" NOT NULL,
    subject TEXT COLLATE "C" NOT NULL,
    sequence BIGINT NOT NULL,
    kind TEXT NOT NULL,
    dated TEXT COLLATE "C" NOT NULL,
    total_cents BIGINT NOT NULL,
    recorded_ms BIGINT NOT NULL,
    body TEXT NOT NULL,
    UNIQUE (account, subject, sequence)
);
CREATE INDEX invoices_by_subject ON invoices (subject, account);

-- Who changed what and why. Each hash covers the entry, its seals and the previous hash.
CREATE TABLE audit (
    number BIGINT PRIMARY KEY,
    recorded_ms BIGINT NOT NULL,
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    reason TEXT NOT NULL,
    hash TEXT NOT NULL
);

-- A digest of each row, or each day of readings, that an audit entry wrote.
CREATE TABLE seals (
    audit_number BIGINT NOT NULL REFERENCES audit (number),
    subject TEXT COLLATE "C" NOT NULL,
    digest TEXT NOT NULL,
    PRIMARY KEY (audit_number, subject)
);

-- The originals of imported files, in pieces compressed with Zstandard.
CREATE TABLE file_pieces (
    sha256 TEXT COLLATE "C" NOT NULL,
    piece BIGINT NOT NULL,
    data BYTEA NOT NULL,
    PRIMARY KEY (sha256, piece)
);

-- How each device's polls or messages went, by the hour, for the last day.
CREATE TABLE device_health (
    hour_ms BIGINT NOT NULL,
    device TEXT COLLATE "C" NOT NULL,
    attempts BIGINT NOT NULL,
    errors BIGINT NOT NULL,
    PRIMARY KEY (hour_ms, device)
);

-- Each device's latest error.
CREATE TABLE device_errors (
    device TEXT COLLATE "C" PRIMARY KEY,
    time_ms BIGINT NOT NULL,
    error TEXT NOT NULL
);

-- MQTT messages that were acknowledged but could not be read.
CREATE TABLE rejected_messages (
    received_ms BIGINT NOT NULL,
    topic TEXT NOT NULL,
    cause TEXT NOT NULL,
    payload TEXT NOT NULL
);
CREATE INDEX rejected_messages_by_time ON rejected_messages (received_ms);

CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;
END
$$;
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON site_entries EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON tariffs EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON batches EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON readings EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON records EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON retirements EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON invoices EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON file_pieces EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON seals EXECUTE FUNCTION refuse_change();

-- Makes sure of the partition for the UTC month that holds an instant. It is attached, and not
-- created in place, so that no reader has to finish first.
CREATE FUNCTION partition_readings(at_ms BIGINT) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    month timestamp := date_trunc('month', timestamp 'epoch' + floor(at_ms / 86400000.0) * interval '1 day');
    name text := 'readings_' || to_char(month, 'YYYY_MM');
BEGIN
    IF to_regclass(name) IS NULL THEN
        EXECUTE format('CREATE TABLE %I (LIKE readings)', name);
        EXECUTE format('CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON %I EXECUTE FUNCTION refuse_change()', name);
        EXECUTE format('ALTER TABLE readings ATTACH PARTITION %I FOR VALUES FROM (%s) TO (%s)', name,
            extract(epoch FROM month)::BIGINT * 1000, extract(epoch FROM month + interval '1 month')::BIGINT * 1000);
    END IF;
END
$$;

-- The processes that collect, and the gateways and brokers that each owns. On SQLite a file lock does this job.
CREATE TABLE collectors (
    id TEXT PRIMARY KEY,
    seen TIMESTAMPTZ NOT NULL
);
CREATE TABLE leases (
    name TEXT PRIMARY KEY,
    collector TEXT NOT NULL REFERENCES collectors (id) ON DELETE CASCADE
);

INSERT INTO installation VALUES (substr(md5(random()::text), 1, 12), 0);
