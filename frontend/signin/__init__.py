"""Pages on the way in: invitations, single sign-on and the second factor."""
