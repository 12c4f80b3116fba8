from cfnc._kernels.core.relay cimport Channel, Reader, dense_row, source_at
