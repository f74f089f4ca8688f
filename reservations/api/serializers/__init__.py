"""`inputs` checks what a driver sends. `outputs` describes the replies, for the schema."""
