-- Probes before `closed` are no longer taken. The horizon follows once their conclusions are stored.
ALTER TABLE log ADD COLUMN closed BIGINT NOT NULL DEFAULT 0;
UPDATE log SET closed = horizon;

-- 1 for the evidence that was in hand when probes expired. Each expiry replaces it.
ALTER TABLE facts ADD COLUMN evidence BIGINT NOT NULL DEFAULT 0;
CREATE INDEX facts_of_evidence ON facts (time) WHERE evidence = 1;

-- 1 for a block of address events, which never expires.
ALTER TABLE probe_blocks ADD COLUMN lasting BIGINT NOT NULL DEFAULT 0;

-- The time of the last event that used the name, to within an hour.
ALTER TABLE names ADD COLUMN used BIGINT NOT NULL DEFAULT 0;
UPDATE names SET used = (SELECT horizon FROM log);

-- The last commit that it reflects. Later commits may have added events before its time.
ALTER TABLE checkpoints ADD COLUMN seq BIGINT NOT NULL DEFAULT 0;
