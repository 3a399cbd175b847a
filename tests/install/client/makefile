# The same project in PETSc's convention: make PETSC_DIR=... FIOINV_DIR=...
own_phase: own_phase.c
	$(CLINKER) -I$(FIOINV_DIR)/include $(PETSC_CC_INCLUDES) -o $@ $< $(FIOINV_LIB) $(PETSC_LIB)

FIOINV_LIB = -L$(FIOINV_DIR)/lib -Wl,-rpath,$(FIOINV_DIR)/lib -lfioinv
include $(PETSC_DIR)/lib/petsc/conf/variables
include $(PETSC_DIR)/lib/petsc/conf/rules
