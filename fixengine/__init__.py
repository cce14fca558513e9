"""An order router for trading desks: no order lost, none placed twice, every fill reported."""
