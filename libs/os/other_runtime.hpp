#pragma once

namespace lockstep::os {

/// Throws what an `exception_ptr` holds, if the program's C++ runtime is not the one that lockstep was built with. Only
/// the command's library defines it.
__attribute__((weak, visibility("hidden"))) void rethrow_if_other_runtime(void* exception);

} // namespace lockstep::os
