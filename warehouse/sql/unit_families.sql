WITH routed AS (
    SELECT r.unit, r.family, max(r.min_run_hours) AS min_run_hours, min(p."row") AS first_product
    FROM unit_routes r JOIN products p USING (product)
    GROUP BY r.unit, r.family
), first_match AS (
    SELECT m.name AS family, min(f."row") AS "row"
    FROM families f JOIN pattern_matches m ON m.pattern = f.family
    GROUP BY m.name
)
SELECT
    r.unit, r.family,
    greatest(r.min_run_hours, coalesce(f.min_run_hours, 0)) AS min_run_hours,
    f.cycle_position, f.cycle_min_quantity, f.cycle_max_quantity
FROM routed r
JOIN units u ON u.unit = r.unit
LEFT JOIN first_match m ON m.family = r.family
LEFT JOIN families f ON f."row" = m."row"
ORDER BY u."row", r.first_product
