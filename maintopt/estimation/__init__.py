"""From failure records to a lifetime, and to how sure a policy is."""
