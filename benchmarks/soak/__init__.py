"""Real `fbc run` processes under real faults, checked against ledgers that their peers keep."""
