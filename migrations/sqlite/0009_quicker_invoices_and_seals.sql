-- Tells which months are billed without reading the invoices themselves.
CREATE INDEX invoices_by_account ON invoices (account, subject, kind, recorded_ms);
