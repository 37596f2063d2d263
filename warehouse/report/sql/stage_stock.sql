-- A mill's stock of each group at each stage, and with $totals of each stage against its storage.
WITH last_stage AS (
    SELECT coalesce((SELECT arg_max(stage, "row") FROM {stages}), (SELECT min(stage) FROM {stage_plan})) AS stage
),
opening AS (
    SELECT coalesce(s."group", f."group") AS "group", coalesce(s.stage, last_stage.stage) AS stage,
        sum(quantity) AS opening
    FROM {stock} AS s CROSS JOIN last_stage LEFT JOIN {product_families} AS f USING (product)
    GROUP BY ALL
),
points AS (
    SELECT p.*, period, coalesce(opening, 0) AS opening, stages."row" AS place, storage
    FROM {stage_plan} AS p
    JOIN {periods} USING (period_start)
    LEFT JOIN opening AS o ON o."group" = p."group" AND o.stage IS NOT DISTINCT FROM p.stage
    LEFT JOIN {stages} AS stages ON stages.stage = p.stage
)
SELECT
    concat_ws(', ', CASE WHEN $totals THEN 'All groups' ELSE min("group") END, nullif(stage, '')) AS name,
    period,
    sum(opening) AS opening,
    sum(output) AS produced,
    sum(stock) AS stock,
    sum(backlog) AS backlog,
    sum(target) AS target,
    CASE WHEN $totals THEN min(storage) END AS ceiling,
    CASE WHEN NOT $totals AND max(stock_high - stock_low) > 0 THEN min(stock_low) END AS low,
    CASE WHEN NOT $totals AND max(stock_high - stock_low) > 0 THEN min(stock_high) END AS high
FROM points
GROUP BY stage, period, CASE WHEN NOT $totals THEN "group" END
ORDER BY min(place) DESC, name, period
