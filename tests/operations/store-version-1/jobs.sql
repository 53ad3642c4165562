-- A store as format 1 wrote it. Never regenerate this: later versions must open it.
CREATE TABLE pitwise_holds (
            job_id TEXT NOT NULL, sha256 TEXT NOT NULL, PRIMARY KEY (job_id, sha256));
INSERT INTO "pitwise_holds" VALUES('caaafd5bf060','536fffa84a45175cf29f6c0b2e7efb18b433f67709815fb7a08225691863965f');
INSERT INTO "pitwise_holds" VALUES('caaafd5bf060','73a9b59cc5904439293d58f7bd540f0cf61c5ad73c9e6517aab19a82c6dcb291');
INSERT INTO "pitwise_holds" VALUES('caaafd5bf060','9812b6929bbee2b691697a65fbb8e18755542ad649be994ac480a64853b2dd0a');
INSERT INTO "pitwise_holds" VALUES('caaafd5bf060','d1666f9f6decaec4e263949d9cb377e5202010bdb1e600f416bf70787a1166cc');
INSERT INTO "pitwise_holds" VALUES('4679cd8ed1a4','73a9b59cc5904439293d58f7bd540f0cf61c5ad73c9e6517aab19a82c6dcb291');
INSERT INTO "pitwise_holds" VALUES('4679cd8ed1a4','d1666f9f6decaec4e263949d9cb377e5202010bdb1e600f416bf70787a1166cc');
CREATE TABLE pitwise_jobs (
            id TEXT PRIMARY KEY, request_id TEXT UNIQUE, priority INTEGER NOT NULL, spec TEXT NOT NULL,
            state TEXT NOT NULL, attempt INTEGER NOT NULL, cancelled INTEGER NOT NULL, embedded_in TEXT,
            outcome TEXT NOT NULL, created DOUBLE PRECISION NOT NULL, ended DOUBLE PRECISION);
INSERT INTO "pitwise_jobs" VALUES('caaafd5bf060','67788f50350c413cb592850486eebe8d',0,'{"inputs": {"main": "study.toml", "files": [{"name": "study.toml", "artifact": {"sha256": "d1666f9f6decaec4e263949d9cb377e5202010bdb1e600f416bf70787a1166cc", "sizeBytes": "171"}}, {"name": "blocks.csv", "artifact": {"sha256": "73a9b59cc5904439293d58f7bd540f0cf61c5ad73c9e6517aab19a82c6dcb291", "sizeBytes": "77"}}]}, "validate": {}}','SUCCEEDED',1,0,'45861a1286438c94','{"progress": {"stage": "validate"}, "summary": {"schemaVersion": 1, "jobId": "caaafd5bf060", "kind": "validate", "input": "study.toml", "inputHash": "90f9ea61337648284f74fdd32b7980bd381e029d7f7be011a9c76dd9c88862ae", "version": "0.1.0", "status": "optimal", "stoppedBy": "done", "seconds": 0.545, "message": "Study study.toml\n  2 periods of 1 years, discounted at 10% a year to the start of each period\n\nBlock model blocks.csv\n  4 blocks and 400 t\n  grid of 3 x 1 x 2 cells of 10 x 10 x 10 m, corner at (0, 0, 0), turned 0 degrees\n  grid: 3 x 1 x 2 blocks of 10 x 10 x 10 m, corner (0, 0, 0) (corner inferred)\n  tonnes: from column \"tonnes\"\n\nSlopes, limits and areas\n  slope in degrees: 45; over 8 benches, for 4 blocks\n  mining.max per period: 200 t\n\nTotals in the ground\n                blocks  tonnes\n  all                4     400\n  best at mill       4     400\n\nThe arithmetic of one block, in period 1\n  block 3, line 5, at (15, 5, 5): 100 t\n  mining: 100 t x 0 = 0\n  mill: 13 after mining (its best)\n    value given: 13\n", "notes": ["grid: 3 x 1 x 2 blocks of 10 x 10 x 10 m, corner (0, 0, 0) (corner inferred)", "tonnes: from column \"tonnes\""], "files": ["study.json", "summary.json"]}, "files": [{"name": "study.json", "artifact": {"sha256": "9812b6929bbee2b691697a65fbb8e18755542ad649be994ac480a64853b2dd0a", "sizeBytes": "2441"}}, {"name": "summary.json", "artifact": {"sha256": "536fffa84a45175cf29f6c0b2e7efb18b433f67709815fb7a08225691863965f", "sizeBytes": "1302"}}]}',1.79817248006363320346e+09,1.79817248078139209745e+09);
INSERT INTO "pitwise_jobs" VALUES('4679cd8ed1a4','a7a5a852c78f42db88349df0b6031924',0,'{"inputs": {"main": "study.toml", "files": [{"name": "study.toml", "artifact": {"sha256": "d1666f9f6decaec4e263949d9cb377e5202010bdb1e600f416bf70787a1166cc", "sizeBytes": "171"}}, {"name": "blocks.csv", "artifact": {"sha256": "73a9b59cc5904439293d58f7bd540f0cf61c5ad73c9e6517aab19a82c6dcb291", "sizeBytes": "77"}}]}, "pit": {}}','CANCELLED',1,1,'45861a1286438c94','{"progress": {"stage": "value"}, "summary": {"schemaVersion": 1, "jobId": "4679cd8ed1a4", "kind": "pit", "input": "study.toml", "inputHash": "90f9ea61337648284f74fdd32b7980bd381e029d7f7be011a9c76dd9c88862ae", "version": "0.1.0", "status": "optimal", "stoppedBy": "done", "notes": ["grid: 3 x 1 x 2 blocks of 10 x 10 x 10 m, corner (0, 0, 0) (corner inferred)", "tonnes: from column \"tonnes\""]}}',1.79817248082726573949e+09,1.79817248089359593395e+09);
CREATE TABLE pitwise_replicas (
            id TEXT PRIMARY KEY, pod TEXT NOT NULL, embedded INTEGER NOT NULL,
            seen DOUBLE PRECISION NOT NULL);
CREATE TABLE pitwise_steps (
            key TEXT PRIMARY KEY, response TEXT NOT NULL, created DOUBLE PRECISION NOT NULL);
CREATE TABLE pitwise_versions (version INTEGER PRIMARY KEY);
INSERT INTO "pitwise_versions" VALUES(1);
CREATE INDEX pitwise_jobs_by_age ON pitwise_jobs (created, id);
CREATE INDEX pitwise_jobs_by_state ON pitwise_jobs (state);
CREATE INDEX pitwise_holds_by_artifact ON pitwise_holds (sha256);
