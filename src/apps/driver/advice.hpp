// Rewords the library's advice, which names shifts, callbacks and C functions, in terms of the driver's flags.
#pragma once

#include "driver/request.hpp"

namespace apps {

// After this, what the library prints names the cures that apply to this command line.
void adaptAdviceTo(const Request &request);

// The same for the message of an error, which also loses the sentences that recommend a function.
std::string withDriversAdvice(const std::string &message);

} // namespace apps
