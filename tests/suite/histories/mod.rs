//! Real histories and traces: their formats, `linearizable` and `wmo`.
