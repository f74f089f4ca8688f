"""Both are sent after commit."""

from django.dispatch import Signal

# Spaces gained a charge point of a feed, or its description changed. Carries `feed` and `space_ids`.
evses_linked = Signal()
# Spaces no longer have one. Carries `space_ids`.
evses_unlinked = Signal()
