"""All that follows a solver: the check, the status, shadow prices, the IIS and a certificate."""
