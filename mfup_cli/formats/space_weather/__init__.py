"""Tables of space weather: as CelesTrak publishes them, packed, and installed."""

CELESTRAK_URL = "https://celestrak.org/SpaceData/SW-All.csv"
