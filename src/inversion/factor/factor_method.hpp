// The paper's algorithm (section 5) after the butterfly: estimate the ends of the spectrum, choose a way to factor S
// (factorizer_choice.hpp), and run it. The steps around that take up to about 120 products. The compressed K^H W K is
// kept between calls, so a new penalty pays for the factorization alone.
#pragma once

#include "inversion/methods.hpp"

namespace fioinv {

std::vector<Offer> offersOfFactors(const Normal &normal, const InversionSettings &settings);
std::unique_ptr<Method> makeFactorMethod();

} // namespace fioinv
