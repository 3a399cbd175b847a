// The library's messages advise a programmer, who has a shift, callbacks and functions to call. The driver has flags.
#pragma once

#include "driver/request.hpp"

namespace apps {

// From now on, what the library prints names the cures that apply to this command line.
void adaptAdviceTo(const Request &request);

// The same for the message of an error, which also loses the sentences that recommend a function.
std::string withDriversAdvice(const std::string &message);

} // namespace apps
