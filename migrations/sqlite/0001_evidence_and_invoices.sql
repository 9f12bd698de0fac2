-- Instants are UTC milliseconds, days are ISO dates, and money is cents. `recorded_ms` is the
-- stamp of the transaction that wrote a row. It rises with every transaction, so the rows with
-- recorded_ms <= t are exactly what was known at t.

-- One row. Every writing transaction updates it first, which makes writers take turns.
CREATE TABLE installation (
    id TEXT NOT NULL,
    last_recorded_ms INTEGER NOT NULL
);

-- Every version of each account, point, device, limit and profile, as JSON.
CREATE TABLE site_entries (
    kind TEXT NOT NULL,
    id TEXT NOT NULL,
    recorded_ms INTEGER NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (kind, id, recorded_ms)
);
CREATE INDEX site_entries_by_time ON site_entries (recorded_ms);

CREATE TABLE tariffs (
    id TEXT NOT NULL,
    version INTEGER NOT NULL,
    recorded_ms INTEGER NOT NULL,
    file_name TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (id, version)
);

-- One channel of one device in one unit.
CREATE TABLE series (
    id INTEGER PRIMARY KEY,
    device TEXT NOT NULL,
    channel TEXT NOT NULL,
    unit TEXT NOT NULL,
    -- The earliest reading that the roll-ups, and the audit trail, have yet to take in.
    stale_from_ms INTEGER NOT NULL,
    unsealed_from_ms INTEGER NOT NULL,
    last_sealed_ms INTEGER NOT NULL,
    UNIQUE (device, channel, unit)
);

-- Readings that were stored together. Its id takes less room in each of them than its stamp would.
CREATE TABLE batches (
    id INTEGER PRIMARY KEY,
    recorded_ms INTEGER NOT NULL
);

-- The value is digits / 10^scale. A negative scale gives a reason why there is none. The value is
-- part of the key, so a repeat is dropped and a contradiction is kept whichever came first.
CREATE TABLE readings (
    series_id INTEGER NOT NULL,
    time_ms INTEGER NOT NULL,
    digits INTEGER NOT NULL,
    scale INTEGER NOT NULL,
    batch INTEGER NOT NULL,
    PRIMARY KEY (series_id, time_ms, digits, scale)
) WITHOUT ROWID;

-- Daily roll-ups, derived from the readings and rebuilt at will.
CREATE TABLE flow_days (
    device TEXT NOT NULL,
    channel TEXT NOT NULL,
    day TEXT NOT NULL,
    depends_to_ms INTEGER NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (device, channel, day)
) WITHOUT ROWID;

-- All other evidence, as JSON: lab results, corrections, returns, water use, fees and so on.
CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    day TEXT NOT NULL,
    recorded_ms INTEGER NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX records_by_subject ON records (kind, subject, day);

-- A record that was superseded or withdrawn stays, and is named here.
CREATE TABLE retirements (
    record_id INTEGER PRIMARY KEY REFERENCES records (id),
    recorded_ms INTEGER NOT NULL,
    reason TEXT NOT NULL
);

-- Invoices and the notes that correct them. `subject` is what is billed: a month or a fee.
CREATE TABLE invoices (
    number INTEGER PRIMARY KEY,
    account TEXT NOT NULL,
    subject TEXT NOT NULL,
    sequence INTEGER NOT NULL,
    kind TEXT NOT NULL,
    dated TEXT NOT NULL,
    total_cents INTEGER NOT NULL,
    recorded_ms INTEGER NOT NULL,
    body TEXT NOT NULL,
    UNIQUE (account, subject, sequence)
);
CREATE INDEX invoices_by_subject ON invoices (subject, account);

-- Who changed what and why. Each hash covers the entry, its seals and the previous hash.
CREATE TABLE audit (
    number INTEGER PRIMARY KEY,
    recorded_ms INTEGER NOT NULL,
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    reason TEXT NOT NULL,
    hash TEXT NOT NULL
);

-- A digest of each row, or each day of readings, that an audit entry wrote.
CREATE TABLE seals (
    audit_number INTEGER NOT NULL REFERENCES audit (number),
    subject TEXT NOT NULL,
    digest TEXT NOT NULL,
    PRIMARY KEY (audit_number, subject)
) WITHOUT ROWID;

-- The originals of imported files, in pieces compressed with Zstandard.
CREATE TABLE file_pieces (
    sha256 TEXT NOT NULL,
    piece INTEGER NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (sha256, piece)
);

-- How each device's polls or messages went, by the hour, for the last day.
CREATE TABLE device_health (
    hour_ms INTEGER NOT NULL,
    device TEXT NOT NULL,
    attempts INTEGER NOT NULL,
    errors INTEGER NOT NULL,
    PRIMARY KEY (hour_ms, device)
) WITHOUT ROWID;

-- Each device's latest error.
CREATE TABLE device_errors (
    device TEXT PRIMARY KEY,
    time_ms INTEGER NOT NULL,
    error TEXT NOT NULL
);

-- MQTT messages that were acknowledged but could not be read.
CREATE TABLE rejected_messages (
    received_ms INTEGER NOT NULL,
    topic TEXT NOT NULL,
    cause TEXT NOT NULL,
    payload TEXT NOT NULL
);
CREATE INDEX rejected_messages_by_time ON rejected_messages (received_ms);

CREATE TRIGGER site_entries_no_update BEFORE UPDATE ON site_entries BEGIN SELECT RAISE(ABORT, 'site_entries is append-only'); END;
CREATE TRIGGER site_entries_no_delete BEFORE DELETE ON site_entries BEGIN SELECT RAISE(ABORT, 'site_entries is append-only'); END;
CREATE TRIGGER tariffs_no_update BEFORE UPDATE ON tariffs BEGIN SELECT RAISE(ABORT, 'tariffs is append-only'); END;
CREATE TRIGGER tariffs_no_delete BEFORE DELETE ON tariffs BEGIN SELECT RAISE(ABORT, 'tariffs is append-only'); END;
CREATE TRIGGER batches_no_update BEFORE UPDATE ON batches BEGIN SELECT RAISE(ABORT, 'batches is append-only'); END;
CREATE TRIGGER batches_no_delete BEFORE DELETE ON batches BEGIN SELECT RAISE(ABORT, 'batches is append-only'); END;
CREATE TRIGGER readings_no_update BEFORE UPDATE ON readings BEGIN SELECT RAISE(ABORT, 'readings is append-only'); END;
CREATE TRIGGER readings_no_delete BEFORE DELETE ON readings BEGIN SELECT RAISE(ABORT, 'readings is append-only'); END;
CREATE TRIGGER records_no_update BEFORE UPDATE ON records BEGIN SELECT RAISE(ABORT, 'records is append-only'); END;
CREATE TRIGGER records_no_delete BEFORE DELETE ON records BEGIN SELECT RAISE(ABORT, 'records is append-only'); END;
CREATE TRIGGER retirements_no_update BEFORE UPDATE ON retirements BEGIN SELECT RAISE(ABORT, 'retirements is append-only'); END;
CREATE TRIGGER retirements_no_delete BEFORE DELETE ON retirements BEGIN SELECT RAISE(ABORT, 'retirements is append-only'); END;
CREATE TRIGGER invoices_no_update BEFORE UPDATE ON invoices BEGIN SELECT RAISE(ABORT, 'invoices is append-only'); END;
CREATE TRIGGER invoices_no_delete BEFORE DELETE ON invoices BEGIN SELECT RAISE(ABORT, 'invoices is append-only'); END;
CREATE TRIGGER audit_no_update BEFORE UPDATE ON audit BEGIN SELECT RAISE(ABORT, 'audit is append-only'); END;
CREATE TRIGGER audit_no_delete BEFORE DELETE ON audit BEGIN SELECT RAISE(ABORT, 'audit is append-only'); END;
CREATE TRIGGER file_pieces_no_update BEFORE UPDATE ON file_pieces BEGIN SELECT RAISE(ABORT, 'file_pieces is append-only'); END;
CREATE TRIGGER file_pieces_no_delete BEFORE DELETE ON file_pieces BEGIN SELECT RAISE(ABORT, 'file_pieces is append-only'); END;
CREATE TRIGGER seals_no_update BEFORE UPDATE ON seals BEGIN SELECT RAISE(ABORT, 'seals is append-only'); END;
CREATE TRIGGER seals_no_delete BEFORE DELETE ON seals BEGIN SELECT RAISE(ABORT, 'seals is append-only'); END;

-- INSERT OR REPLACE deletes without firing the triggers above.
CREATE TRIGGER invoices_no_replace BEFORE INSERT ON invoices
WHEN EXISTS (SELECT 1 FROM invoices WHERE number = NEW.number OR (account, subject, sequence) = (NEW.account, NEW.subject, NEW.sequence))
BEGIN SELECT RAISE(ABORT, 'invoices is append-only'); END;
CREATE TRIGGER audit_no_replace BEFORE INSERT ON audit
WHEN EXISTS (SELECT 1 FROM audit WHERE number = NEW.number)
BEGIN SELECT RAISE(ABORT, 'audit is append-only'); END;
CREATE TRIGGER seals_no_replace BEFORE INSERT ON seals
WHEN EXISTS (SELECT 1 FROM seals WHERE (audit_number, subject) = (NEW.audit_number, NEW.subject))
BEGIN SELECT RAISE(ABORT, 'seals is append-only'); END;
CREATE TRIGGER records_no_replace BEFORE INSERT ON records
WHEN EXISTS (SELECT 1 FROM records WHERE id = NEW.id)
BEGIN SELECT RAISE(ABORT, 'records is append-only'); END;

INSERT INTO installation VALUES (lower(hex(randomblob(6))), 0);
