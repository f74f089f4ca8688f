"""Station lists. `reader.read` turns a file into records and needs no Django; `saving.save` stores them."""
