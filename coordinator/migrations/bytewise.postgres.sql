-- Runs after every migration on PostgreSQL. Text then sorts by its bytes, as in SQLite, whatever the database's locale.
DO $$
DECLARE
    one RECORD;
BEGIN
    FOR one IN
        SELECT table_name, string_agg(format('ALTER %I TYPE TEXT COLLATE "C"', column_name), ', ') AS changes
        FROM information_schema.columns
        WHERE table_schema = current_schema() AND data_type = 'text' AND collation_name IS DISTINCT FROM 'C'
            AND table_name IN (
                'artifacts', 'attempts', 'campaigns', 'changes', 'comparisons', 'jobs', 'other_listers', 'runs', 'scopes', 'trends', 'trials',
                'withdrawals', 'workers', 'artifact_tallies', 'job_tallies', 'maintainers', 'notes', 'set_members'
            )
        GROUP BY table_name
    LOOP
        EXECUTE format('ALTER TABLE %I %s', one.table_name, one.changes);
    END LOOP;
END
$$;
