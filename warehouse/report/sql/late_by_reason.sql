SELECT coalesce(label, reason) AS name, coalesce(late, true) AS late, count(*) AS lines, sum(quantity) AS quantity
FROM {late_orders} LEFT JOIN {reasons} USING (reason)
GROUP BY ALL ORDER BY quantity DESC, name
