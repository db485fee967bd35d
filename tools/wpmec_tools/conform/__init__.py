"""Tests anyone's node against docs/protocol.md, from the controller's end of its link."""
