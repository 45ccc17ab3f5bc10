"""`Model.simulate`: the paths and the value of a policy that the user brings."""
