-- Tells which months are billed without reading the invoices themselves.
CREATE INDEX invoices_by_account ON invoices (account, subject, kind, recorded_ms);

-- A foreign key looks its audit entry up for each seal, and one entry may have millions.
-- This checks the same once for each statement. Entries are never deleted.
ALTER TABLE seals DROP CONSTRAINT seals_audit_number_fkey;

CREATE FUNCTION refuse_seals_without_entry() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT 1 FROM (SELECT DISTINCT audit_number FROM added) AS a
               WHERE NOT EXISTS (SELECT 1 FROM audit WHERE number = a.audit_number)) THEN
        RAISE foreign_key_violation USING MESSAGE = 'a seal needs its audit entry';
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER has_entry AFTER INSERT ON seals REFERENCING NEW TABLE AS added
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_seals_without_entry();
