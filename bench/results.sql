-- Made-up results for 19 jobs in 20, of which one in ten is a mismatch. The same statements run on either database.
BEGIN;
UPDATE jobs SET state = 'done', attempt = 1 WHERE id % 20 <> 0;
DELETE FROM attempts WHERE job % 20 <> 0;
INSERT INTO attempts (job, number, nonce, purpose, worker, worker_key, started_ms, finished_ms, outcome, log, trial)
SELECT id, 1, id * 982451653 % 281474976710656, 'verify', 'bench', 'key', 1790000000000 + id * 1009, 1790000000000 + id * 1009 + id % 600000,
    'built', 'builds/' || id || '/1-' || SUBSTR(identity, 1, 12) || '/build.log', 1
FROM jobs WHERE state = 'done';
UPDATE artifacts SET attempt = 1, trial = 1,
    status = CASE WHEN job % 10 = 1 THEN 'unreproducible' ELSE 'reproducible' END,
    verdict = CASE WHEN job % 10 = 1 THEN 'different' ELSE 'identical' END,
    causes = CASE WHEN job % 10 <> 1 THEN '' WHEN job % 3 = 0 THEN 'timestamp' WHEN job % 3 = 1 THEN 'toolchain' ELSE 'order unknown' END,
    tool = CASE WHEN job % 10 = 1 THEN 'tool-' || job % 97 END,
    bundle = CASE WHEN job % 10 <> 1 THEN 'bundles/debian/' || file || '/' || SUBSTR(published_sha256, 1, 16) END
WHERE job % 20 <> 0;
INSERT INTO comparisons (job, attempt, trial, file, report)
SELECT a.job, 1, 1, a.file,
    '{"file":"' || a.file || '","verdict":"' || a.verdict || '","causes":[],"passes":[],"published_sha256":"' || a.published_sha256
    || '","rebuilt_sha256":"' || a.published_sha256 || '","rebuilt_sha1":"' || SUBSTR(a.published_sha256, 1, 40)
    || '","binary":"' || REPLACE(t.log, 'build.log', 'rebuilt/') || a.file || '"}'
FROM artifacts a JOIN attempts t ON t.job = a.job AND t.number = a.attempt;
UPDATE scopes SET changes = changes + 1;
COMMIT;
