"""Each watches one input, and says why the arm must hold."""
