-- Written by `make docs` from the migrations. Do not edit it.
CREATE TABLE turbinedx_version (
    version_num VARCHAR(32) NOT NULL,
    CONSTRAINT turbinedx_version_pkc PRIMARY KEY (version_num)
);
CREATE TABLE runs (
    id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    kind TEXT NOT NULL,
    status TEXT NOT NULL,
    started TEXT NOT NULL,
    finished TEXT,
    error TEXT,
    seed BIGINT NOT NULL,
    simulated BOOLEAN NOT NULL,
    spec JSON NOT NULL,
    versions JSON NOT NULL,
    summary JSON NOT NULL
);
CREATE TABLE parts (
    id INTEGER NOT NULL,
    run INTEGER NOT NULL,
    part TEXT NOT NULL,
    asset TEXT NOT NULL,
    error TEXT,
    assets JSON,
    warnings JSON,
    notes JSON,
    inputs JSON,
    state BLOB,
    charts BLOB,
    PRIMARY KEY (id),
    FOREIGN KEY(run) REFERENCES runs (id) ON DELETE CASCADE
);
CREATE INDEX ix_parts_run ON parts (run, part);
CREATE TABLE forecasts (
    id INTEGER NOT NULL,
    run INTEGER NOT NULL,
    part TEXT NOT NULL,
    asset TEXT NOT NULL,
    row_index BIGINT NOT NULL,
    time TEXT,
    column_name TEXT NOT NULL,
    unit TEXT NOT NULL,
    p05 DOUBLE,
    p50 DOUBLE,
    p95 DOUBLE,
    beyond_horizon DOUBLE,
    horizon DOUBLE,
    condition TEXT NOT NULL,
    column_unit TEXT NOT NULL,
    threshold DOUBLE NOT NULL,
    risk DOUBLE NOT NULL,
    maintain_by TEXT,
    chances JSON NOT NULL,
    from_row BIGINT,
    provisional BOOLEAN NOT NULL, method TEXT, learnt_from BIGINT, basis TEXT,
    PRIMARY KEY (id),
    FOREIGN KEY(run) REFERENCES runs (id) ON DELETE CASCADE
);
CREATE INDEX ix_forecasts_run ON forecasts (run, part);
CREATE TABLE metrics (
    id INTEGER NOT NULL,
    run INTEGER NOT NULL,
    part TEXT NOT NULL,
    asset TEXT NOT NULL,
    name TEXT NOT NULL,
    value DOUBLE,
    PRIMARY KEY (id),
    FOREIGN KEY(run) REFERENCES runs (id) ON DELETE CASCADE
);
CREATE INDEX ix_metrics_run ON metrics (run, part);
CREATE TABLE series (
    id INTEGER NOT NULL,
    run INTEGER NOT NULL,
    part TEXT NOT NULL,
    asset TEXT NOT NULL,
    name TEXT NOT NULL,
    data BLOB NOT NULL, block INTEGER,
    PRIMARY KEY (id),
    FOREIGN KEY(run) REFERENCES runs (id) ON DELETE CASCADE
);
CREATE INDEX ix_series_run ON series (run, part);
CREATE TABLE comparisons (
    id INTEGER NOT NULL,
    run INTEGER NOT NULL,
    settings JSON NOT NULL,
    reference BOOLEAN NOT NULL,
    metric TEXT,
    mean DOUBLE,
    low DOUBLE,
    high DOUBLE,
    repeats INTEGER NOT NULL,
    difference DOUBLE,
    difference_low DOUBLE,
    difference_high DOUBLE,
    distinguishable BOOLEAN,
    error TEXT, sd DOUBLE, median DOUBLE, p05 DOUBLE, p95 DOUBLE, paired DOUBLE, paired_low DOUBLE, paired_high DOUBLE, skewed BOOLEAN, standing TEXT, against JSON,
    PRIMARY KEY (id),
    FOREIGN KEY(run) REFERENCES runs (id) ON DELETE CASCADE
);
CREATE INDEX ix_comparisons_run ON comparisons (run);
CREATE TABLE "events" (
    id INTEGER NOT NULL,
    run INTEGER NOT NULL,
    part TEXT NOT NULL,
    asset TEXT NOT NULL,
    row_index BIGINT NOT NULL,
    time TEXT NOT NULL,
    end_time TEXT,
    detector TEXT NOT NULL,
    kind TEXT NOT NULL,
    severity TEXT NOT NULL,
    message TEXT NOT NULL,
    start_s DOUBLE NOT NULL,
    last_s DOUBLE NOT NULL,
    title TEXT NOT NULL,
    latest TEXT,
    subject TEXT,
    PRIMARY KEY (id),
    FOREIGN KEY(run) REFERENCES runs (id) ON DELETE CASCADE
);
CREATE INDEX ix_events_run ON events (run, part);
CREATE INDEX ix_series_block ON series (run, part, asset, name, block);
CREATE TABLE verdicts (
    id INTEGER NOT NULL,
    run INTEGER NOT NULL,
    asset TEXT NOT NULL,
    verdict TEXT NOT NULL,
    reasons JSON NOT NULL,
    urgency INTEGER,
    PRIMARY KEY (id),
    FOREIGN KEY(run) REFERENCES runs (id) ON DELETE CASCADE
);
CREATE INDEX ix_verdicts_run ON verdicts (run);
CREATE TABLE kept (
    id INTEGER NOT NULL,
    run INTEGER NOT NULL,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (id),
    FOREIGN KEY(run) REFERENCES runs (id) ON DELETE CASCADE
);
CREATE INDEX ix_kept_run ON kept (run);
CREATE UNIQUE INDEX ix_kept_name ON kept (run, kind, name);
CREATE TABLE news (
    id INTEGER NOT NULL,
    run INTEGER NOT NULL,
    asset TEXT NOT NULL,
    change TEXT NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    severity TEXT,
    time TEXT,
    end_time TEXT,
    message TEXT NOT NULL,
    found TEXT NOT NULL,
    told TEXT,
    ack BIGINT,
    PRIMARY KEY (id),
    FOREIGN KEY(run) REFERENCES runs (id) ON DELETE CASCADE
);
CREATE INDEX ix_news_run ON news (run);
CREATE TABLE acks (
    id INTEGER NOT NULL,
    run INTEGER NOT NULL,
    asset TEXT NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT,
    severity TEXT NOT NULL,
    who TEXT NOT NULL,
    made TEXT NOT NULL,
    until TEXT,
    note TEXT NOT NULL,
    ended TEXT,
    ended_by TEXT,
    PRIMARY KEY (id),
    FOREIGN KEY(run) REFERENCES runs (id) ON DELETE CASCADE
);
CREATE INDEX ix_acks_run ON acks (run);
CREATE VIEW spec_status AS
        SELECT v.asset, r.name AS spec, r.id AS run, v.verdict, v.urgency, (SELECT group_concat(value, '; ') FROM json_each(v.reasons)) AS reasons,
            json_extract(r.summary, '$.monitor.finished') AS finished
        FROM verdicts AS v JOIN runs AS r ON r.id = v.run WHERE r.kind = 'monitor';
CREATE VIEW turbine_status AS
        SELECT asset, min(CASE WHEN urgency = worst THEN verdict END) AS verdict, worst AS urgency,
            group_concat(spec || ': ' || reasons, '; ') AS reasons, group_concat(spec, ', ') AS specs,
            min(finished) AS finished
        FROM (
            SELECT *, min(urgency) OVER (PARTITION BY asset) AS worst FROM spec_status ORDER BY asset, urgency, spec
        ) AS ranked
        GROUP BY asset, worst ORDER BY worst, asset;
INSERT INTO turbinedx_version VALUES ('0002')
