"""Reads a Parquet export as analysts would, prints what it finds, and writes it again beside itself."""
import hashlib
import json
import pathlib
import sys

import duckdb
import pyarrow.parquet as pq

path = pathlib.Path(sys.argv[1])
db = duckdb.connect(config={"autoinstall_known_extensions": False})
db.read_parquet(str(path)).create_view("annotations")
# Athena's name for it, which AWS's queries use.
db.sql("CREATE MACRO json_extract_scalar(text, path) AS json_extract_string(text, path)")
table = pq.read_table(path)


def rows(query):
    return db.sql(query).fetchall()


print(json.dumps({
    "duckdbTypes": dict(rows("SELECT column_name, column_type FROM (DESCRIBE annotations)")),
    "arrowFields": [f"{field.name} {field.type}{'' if field.nullable else ' not null'}" for field in table.schema],
    "duckdbDigests": rows("SELECT object_key, name, md5(text_value), size, e_tag FROM annotations"),
    "arrowDigests": [
        [row["object_key"], row["name"], hashlib.md5(row["text_value"].encode()).hexdigest(), row["size"], row["e_tag"]]
        for row in table.to_pylist()
    ],
    "labels": rows("SELECT object_key, json_extract_scalar(text_value, '$.label') FROM annotations WHERE name = 'json'"),
    "perObject": rows("SELECT count(*) FROM annotations GROUP BY object_join_key ORDER BY 1"),
    "checksums": rows("SELECT DISTINCT checksum_algorithm FROM annotations"),
    "lastModified": rows("SELECT epoch_ms(last_modified_date) FROM annotations WHERE name = 'json'"),
}))

db.table("annotations").write_parquet(str(path.with_name("duckdb.parquet")))
db.sql(f"COPY annotations TO '{path.with_name('duckdb-v2-zstd.parquet')}' (COMPRESSION zstd, PARQUET_VERSION v2)")
pq.write_table(table, path.with_name("pyarrow.parquet"))
pq.write_table(
    table,
    path.with_name("pyarrow-v2-gzip.parquet"),
    compression="gzip",
    data_page_version="2.0",
    use_dictionary=False,
    row_group_size=4,
    max_rows_per_page=2,
)
db.sql("SELECT 'k' AS key, 1.10 AS score").write_parquet(str(path.with_name("decimal.parquet")))
