-- The order lines inside named campaigns, whose runs name no order.
SELECT o.unit, campaign, runs.start, "order", line, customer, product, made AS quantity, due,
    nullif(hours_late, 0) AS hours_late
FROM {order_lateness} AS o
JOIN (
    SELECT campaign, min(start) AS start FROM {schedule} WHERE kind = 'run' AND "order" IS NULL GROUP BY ALL
) AS runs USING (campaign)
ORDER BY o.unit, runs.start, campaign, due, "order", line
