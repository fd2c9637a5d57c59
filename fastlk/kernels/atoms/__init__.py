"""The shape of one component: the atoms, with their fast sums."""
