system_sources += files('doctor.c', 'interface.c', 'plugins.c')
