core_sources += files('address.c', 'drop.c', 'error.c', 'hash_table.c', 'mailbox.c', 'text.c')
