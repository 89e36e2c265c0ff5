//! A population as a list of its occupied classes: the form for many loci.
