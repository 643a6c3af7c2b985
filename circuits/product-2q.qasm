OPENQASM 3.0;
include "stdgates.inc";
input float[64] _theta_0_;
input float[64] _theta_1_;
qubit[2] q;
ry(pi/2) q[1];
ry(_theta_0_) q[1];
ry(pi/2) q[0];
ry(_theta_1_) q[0];
