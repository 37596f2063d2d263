-- A batch plant's campaign, with a row for each batch.
SELECT
    batch, product, max(quantity) AS quantity, min(start) AS start, max("end") AS "end",
    string_agg(unit || ' (' || round(100 * fill)::INTEGER || '%)', ' → ' ORDER BY b.start) AS path
FROM {batches} AS b GROUP BY batch, product ORDER BY start, batch
