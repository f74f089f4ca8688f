from django.dispatch import Signal

# A partner has registered or unregistered, or staff have edited it. Carries `partner`, and is sent after commit.
partner_changed = Signal()
