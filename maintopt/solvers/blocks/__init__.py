"""Integer variables in blocks that are independent once the continuous variables are held."""
