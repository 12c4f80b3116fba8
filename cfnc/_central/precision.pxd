from cfnc._central.compression cimport Precision
