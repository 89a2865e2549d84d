/* Compiles `protection: fftd` into each switch's rules and groups, on the control thread. */
#ifndef SWERVE_COMPILE_FFTD_FFTD_H
#define SWERVE_COMPILE_FFTD_FFTD_H

#include "model/network.h"

/*
 * Replaces the rules and groups of every switch, given the ports' MACs and the FIB. Says where
 * labels, rules or groups run out, and returns -1.
 */
int fftd_compile(struct swerve_network *network, struct swerve_error *error);

/* The labels that a switch accepts on the link that needs most. 0 under another protection. */
unsigned fftd_labels(const struct swerve_network *network, unsigned sw);

#endif
