"""The experiments of Jamisola et al. (2002) and of Oetomo et al. Each module registers its own."""
