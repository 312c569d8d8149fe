"""What `opspace init` does: plans a first task for any arm, writes its files, and tries them."""
