-- The schedule, with the customers and due times of its runs, and whether a stretch was frozen or pinned.
WITH numbered AS (SELECT *, row_number() OVER () AS id FROM {schedule}),
named AS (
    SELECT
        campaign,
        string_agg(DISTINCT customer, ', ' ORDER BY customer) AS customer,
        min(due) AS due,
        count(*)::INTEGER AS order_lines,
        max(hours_late) AS hours_late
    FROM {order_lateness}
    GROUP BY campaign
),
kept AS (
    -- A row that is both frozen and pinned shows as pinned.
    SELECT id, CASE WHEN bool_or(source = 'fixed') THEN 'pinned' ELSE 'frozen' END AS kept
    FROM (
        SELECT id, source FROM numbered AS s JOIN {held} AS k USING (unit, kind)
        WHERE epoch(least(s."end", k."end") - greatest(s.start, k.start)) > 1 AND k."end" IS NOT NULL
        UNION ALL
        SELECT id, source FROM numbered JOIN {held} AS k USING (unit, kind, "order", line)
        WHERE k."end" IS NULL
        UNION ALL
        SELECT id, source FROM numbered JOIN {held} AS k USING (unit, kind, campaign)
        WHERE k."end" IS NULL AND k."order" IS NULL
        UNION ALL
        -- A batch plant's pin may leave the time and the size open, and goes to the nearest batch.
        SELECT arg_min(id, (abs(epoch(s.start - k.start)), abs(s.quantity - k.quantity), s.start)), 'fixed'
        FROM numbered AS s
        JOIN (SELECT *, row_number() OVER () AS pin FROM {held} WHERE "end" IS NULL) AS k USING (unit, kind, product)
        WHERE s.batch IS NOT NULL AND s.cycle > 0
        GROUP BY pin
        UNION ALL
        -- Its frozen batches are those that enter in the frozen hours, as they did in the previous plan.
        SELECT id, 'frozen'
        FROM (SELECT *, min(start) OVER (PARTITION BY cycle, batch) AS entry FROM numbered WHERE batch IS NOT NULL) AS s
        JOIN {previous_schedule} AS p USING (unit, kind, product)
        WHERE entry < $frozen_batches_until::TIMESTAMP AND abs(epoch(s."end" - p."end")) < 1
    )
    GROUP BY id
)
SELECT
    s.* EXCLUDE (id),
    coalesce(own.customer, named.customer) AS customer,
    coalesce(own.due, named.due) AS due,
    named.order_lines,
    nullif(coalesce(own.hours_late, named.hours_late), 0) AS hours_late,
    kept.kept
FROM numbered AS s
LEFT JOIN (SELECT unit, min("row") AS place FROM {units} GROUP BY unit) AS u USING (unit)
LEFT JOIN {order_lateness} AS own ON own."order" = s."order" AND own.line = s.line
LEFT JOIN named ON named.campaign = CASE WHEN s.kind = 'run' AND s."order" IS NULL THEN s.campaign END
LEFT JOIN kept USING (id)
ORDER BY u.place, s.unit, s.start, s.step, s."end"
