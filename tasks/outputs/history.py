"""history.csv: the figures of every release, in the order in which they were published."""

# A row for each release, place and crop. Among the releases of one `season` and `as_of`, the
# highest `revision` is the one that stands.
COLUMNS = (
    "release",  # its folder in releases/: "2021-08-14", then "2021-08-14-r2"
    "as_of",  # ISO date, as text
    "revision",  # 1 for the first release of an as_of
    "published",  # UTC, as "2021-08-15T06:00:03Z"
    "season",
    "level",  # "total" (county_id "total"), "group" or "county"
    "county_id",
    "name",
    "crop",
    "share",
    "area_ha",  # NaN where areas are unknown, or the place is withheld
    "unresolved_ha",
    "status",
    "se_ha",
    "low_ha",
    "high_ha",
    "estimator",
    "segments",
    "method",
)
