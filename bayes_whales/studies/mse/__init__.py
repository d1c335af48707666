"""The closed loop: manage a simulated stock by a procedure for decades, and see what it costs."""
