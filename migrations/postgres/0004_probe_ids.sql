-- The ids of one commit's probes, as hashes of eight bytes each. They expire with its newest probe.
CREATE TABLE probe_ids (
    seq     BIGINT NOT NULL,
    part    BIGINT NOT NULL,
    expires BIGINT NOT NULL,
    hashes  BYTEA NOT NULL,
    PRIMARY KEY (seq, part)
);
CREATE INDEX probe_ids_by_expiry ON probe_ids (expires);
