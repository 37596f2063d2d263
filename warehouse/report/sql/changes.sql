SELECT
    replace(change, '_', ' ') AS change, unit, coalesce(product, family) AS product, "order", campaign,
    start, previous_start, shift_hours,
    CASE WHEN change = 'shifted' THEN epoch("end" - previous_end) / 3600 END AS end_shift_hours, quantity, previous_quantity,
    CASE WHEN previous_unit <> unit THEN previous_unit END AS previous_unit, note
FROM {changes} AS c
ORDER BY c.change <> 'became_late', coalesce(start, previous_start), unit, "order"
