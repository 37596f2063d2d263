SELECT
    "order", CASE WHEN max(line) OVER () > 1 THEN line END AS line, customer, product, due, status, ordered, quantity,
    nullif(undelivered, 0) AS undelivered, delay_hours, coalesce(label, reason) AS reason, detail
FROM {late_orders} AS o LEFT JOIN {reasons} USING (reason)
WHERE late IS NOT false
ORDER BY due, "order", o.line
