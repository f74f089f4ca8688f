"""Collecting statements through Stripe. Off unless EVPARK_STRIPE_KEY is set."""
