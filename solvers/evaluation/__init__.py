"""Completes a schedule that was made by hand, so that the audit can check and price it."""
