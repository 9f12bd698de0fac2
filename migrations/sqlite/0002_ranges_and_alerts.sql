-- Each day's lowest and highest pH, temperature or flow rate, derived from the readings. They
-- spare a search for excursions from reading the days that had none.
CREATE TABLE range_days (
    device TEXT NOT NULL,
    channel TEXT NOT NULL,
    day TEXT NOT NULL,
    lowest TEXT NOT NULL,
    highest TEXT NOT NULL,
    PRIMARY KEY (device, channel, day)
) WITHOUT ROWID;

-- `event` names what happened, so that it is raised once. A time of zero has not come yet.
CREATE TABLE alerts (
    id INTEGER PRIMARY KEY,
    event TEXT NOT NULL,
    kind TEXT NOT NULL,
    account TEXT NOT NULL,
    subject TEXT NOT NULL,
    text TEXT NOT NULL,
    raised_ms INTEGER NOT NULL,
    cleared_ms INTEGER NOT NULL,
    all_clear TEXT NOT NULL,
    acknowledged_ms INTEGER NOT NULL,
    acknowledged_by TEXT NOT NULL,
    note TEXT NOT NULL
);
CREATE INDEX alerts_by_event ON alerts (event);
CREATE INDEX alerts_by_clearing ON alerts (cleared_ms);

-- One message about an alert for one receiver. It is written with the alert, and so outlives a restart.
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY,
    alert INTEGER NOT NULL REFERENCES alerts (id),
    is_all_clear INTEGER NOT NULL,
    receiver TEXT NOT NULL,
    attempts INTEGER NOT NULL,
    next_attempt_ms INTEGER NOT NULL,
    finished_ms INTEGER NOT NULL,
    last_error TEXT NOT NULL
);
CREATE INDEX outbox_by_finishing ON outbox (finished_ms);
CREATE INDEX outbox_by_alert ON outbox (alert);
