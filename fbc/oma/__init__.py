"""OMA/DCS (ISO 16284) lens jobs."""
