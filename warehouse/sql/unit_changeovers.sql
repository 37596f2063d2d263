-- A pair that no row matches has a NULL cost, which is how the input checks find it.
WITH scheduled AS (
    SELECT * FROM units
    WHERE $kind <> 'mill'
        OR NOT EXISTS (FROM stages)
        OR stage = (SELECT arg_max(stage, "row") FROM stages)
), targets AS (
    SELECT unit, family FROM unit_families SEMI JOIN scheduled USING (unit)
), origins AS (
    SELECT unit, family FROM targets
    UNION
    SELECT unit, running FROM scheduled WHERE running IS NOT NULL
), unit_rows AS (
    SELECT u.unit, c."from", c."to", c."row" FROM changeovers c CROSS JOIN scheduled u WHERE c.unit IS NULL
    UNION ALL
    SELECT m.name, c."from", c."to", c."row" FROM changeovers c JOIN pattern_matches m ON m.pattern = c.unit
), origin_patterns AS (
    SELECT o.*, m.pattern FROM origins o JOIN pattern_matches m ON m.name = o.family
), target_patterns AS (
    SELECT t.*, m.pattern FROM targets t JOIN pattern_matches m ON m.name = t.family
), first_match AS (
    SELECT c.unit, o.family AS "from", t.family AS "to", min(c."row") AS "row"
    FROM unit_rows c
    JOIN origin_patterns o ON o.unit = c.unit AND o.pattern = c."from"
    JOIN target_patterns t ON t.unit = c.unit AND t.pattern = c."to"
    -- Patterns never put a price on staying in a family.
    WHERE o.family <> t.family OR (c."from" = o.family AND c."to" = t.family)
    GROUP BY ALL
)
SELECT
    o.unit, o.family AS "from", t.family AS "to",
    CASE WHEN c."row" IS NOT NULL THEN c.hours WHEN o.family = t.family THEN 0 END AS hours,
    CASE WHEN c."row" IS NOT NULL OR o.family = t.family THEN coalesce(c.cost, 0) END AS cost,
    coalesce(c.forbidden, false) AS forbidden
FROM origins o
JOIN targets t ON t.unit = o.unit
JOIN scheduled u ON u.unit = o.unit
LEFT JOIN first_match m ON m.unit = o.unit AND m."from" = o.family AND m."to" = t.family
LEFT JOIN changeovers c ON c."row" = m."row"
ORDER BY u."row", o.family, t.family
