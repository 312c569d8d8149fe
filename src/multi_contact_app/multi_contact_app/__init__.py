"""Force at several contacts, on surfaces of unknown stiffness, and with several arms."""
