"""The dashboard's pages that plan and simulate."""
