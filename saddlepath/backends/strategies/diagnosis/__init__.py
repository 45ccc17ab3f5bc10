"""Why a problem has no optimum, in the user's terms."""
