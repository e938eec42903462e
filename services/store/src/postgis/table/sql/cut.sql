-- The line or polygon `traced`, cut at 180° and moved into the world's box. Its edges are short, so if `jumps` is
-- set, a step of more than 180° is one across that meridian. A ring that does not then close goes round a pole.
-- Each piece is cut from a copy of its own, in which its vertices are not moved and so stay exact.
SELECT CASE WHEN holes IS NULL THEN shell ELSE ST_Difference(shell, holes) END
FROM (
    SELECT
        CASE WHEN dimension = 1 THEN ST_Collect(piece ORDER BY turn DESC)
            ELSE ST_Union(piece ORDER BY turn) FILTER (WHERE ring = 1) END AS shell,
        ST_Union(piece ORDER BY ring, turn) FILTER (WHERE ring > 1) AS holes
    FROM (
        SELECT ring, turn, ST_MakeLine(ST_Translate(vertex, 360 * (turns + turn), 0) ORDER BY place) AS path,
            sum(jump) <> 0 AS goes_round, CASE WHEN avg(ST_Y(vertex)) < 0 THEN -90 ELSE 90 END AS pole
        FROM (
            SELECT *, sum(jump) OVER (PARTITION BY ring ORDER BY place) AS turns
            FROM (
                SELECT ring, place, vertex, CASE WHEN jumps THEN coalesce(round(
                    (lag(ST_X(vertex)) OVER (PARTITION BY ring ORDER BY place) - ST_X(vertex)) / 360
                ), 0) ELSE 0 END AS jump
                FROM (
                    SELECT geom AS vertex, path[dimension] AS place, CASE dimension WHEN 2 THEN path[1] ELSE 1 END AS ring
                    FROM ST_DumpPoints(traced)
                ) AS vertices
            ) AS steps
        ) AS unwrapped, generate_series(-2, 2) AS turn
        GROUP BY ring, turn
    ) AS copies,
    LATERAL (
        SELECT CASE WHEN dimension = 1 THEN path ELSE ST_MakeValid(ST_MakePolygon(CASE WHEN goes_round THEN ST_MakeLine(ARRAY[
            path,
            ST_Translate(ST_EndPoint(path), 0, pole - ST_Y(ST_EndPoint(path))),
            ST_Translate(ST_StartPoint(path), 0, pole - ST_Y(ST_StartPoint(path))),
            ST_StartPoint(path)
        ]) ELSE path END)) END AS whole
    ) AS closed,
    ST_CollectionExtract(ST_Intersection(whole, ST_MakeEnvelope(-180, -90, 180, 90, 4326)), dimension + 1) AS piece
    WHERE NOT ST_IsEmpty(piece)
) AS pieces
