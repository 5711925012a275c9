"""What every node stands on: lifecycle, parameters, status and the spin loop."""
