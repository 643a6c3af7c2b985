OPENQASM 3.0;
include "stdgates.inc";
input float[64] _theta_0_;
qubit[1] q;
ry(pi/2) q[0];
ry(_theta_0_) q[0];
