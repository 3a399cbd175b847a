# The same project in PETSc's convention: make PETSC_DIR=... FIOINV_DIR=...
CPPFLAGS = -I$(FIOINV_DIR)/include
LDLIBS   = -L$(FIOINV_DIR)/lib -Wl,-rpath,$(FIOINV_DIR)/lib -lfioinv $(PETSC_LIB)

own_phase:

include $(PETSC_DIR)/lib/petsc/conf/variables
include $(PETSC_DIR)/lib/petsc/conf/rules
