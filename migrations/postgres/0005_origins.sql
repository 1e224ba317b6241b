-- Conclusions from probes were told from the operator's facts by their shape, and now say so. A
-- recovery with `since` is one only if it stands in for probes that have expired, here or in the
-- database that it was exported from.
UPDATE facts SET body = replace(body, ',"since":', ',"origin":"probes","since":')
WHERE body LIKE '{"type":"burn"%,"cause":%,"since":%'
   OR body LIKE '{"type":"recover"%,"since":%'
      AND (time < (SELECT horizon FROM log) OR time <= (SELECT MAX(time) FROM facts WHERE evidence = 1));

-- Adopting a reserve with a site or a provider always released it, and may now be a correction.
UPDATE facts SET body = replace(body, ',"time":', ',"probe":true,"time":')
WHERE (body LIKE '{"type":"adopt"%,"site":%' OR body LIKE '{"type":"adopt"%,"provider":%')
  AND body NOT LIKE '%,"probe":false%'
  AND split_part(body, '"', 8) IN (SELECT split_part(body, '"', 8) FROM facts WHERE body LIKE '%,"probe":false%');

-- 1 for a message about blocks, which waits for those about alerts.
ALTER TABLE outbox ADD COLUMN yields BIGINT NOT NULL DEFAULT 0;
