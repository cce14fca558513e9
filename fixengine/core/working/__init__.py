"""An order's next step: its plan, the gate that each placement passes, and its route. It never imports `requests`."""
