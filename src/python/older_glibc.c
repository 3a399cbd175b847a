// hypot() is all that the wheel would take from glibc 2.35. With its older version the wheel runs on RHEL 9 too.
__asm__(".symver older_hypot, hypot@GLIBC_2.2.5");
double older_hypot(double x, double y);

double __wrap_hypot(double x, double y) { return older_hypot(x, y); }
