"""What every app stands on: the database, Redis, rates and the conventions of the API. It knows no domain word."""
